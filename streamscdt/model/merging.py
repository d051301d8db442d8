"""Copying the examples of one model into another, which may have another recipe."""

from collections.abc import Sequence

from streamscdt.common.labels import BACKGROUND
from streamscdt.errors import InputError, warn
from streamscdt.model.schema import Record
from streamscdt.presets import Pipeline, Preset


def converted(
    records: Sequence[Record], origin: Preset, columns: list[int], pipeline: Pipeline
) -> list[Record]:
    """Examples of a model with the recipe `origin`, ready for `pipeline`. `columns` picks their channels.

    Each keeps its surroundings. Its context only means something to the kind of segmenter that wrote it, so
    another kind measures a new one.
    """
    segmenter, kept, causes = pipeline.preset.segment, [], []
    for record in records:
        segment = record.segment._replace(samples=record.segment.samples.take(columns, axis=1))
        chain = pipeline.chain(segment.rate)  # refuses a rate at which the recipe cannot work
        if type(segmenter) is not type(origin.segment):
            rows = chain.apply(segment)
            try:
                context = segmenter.context(rows.samples[rows.start : rows.end], rows.rate, None)
            except InputError as error:
                causes += [f"The first is example {record.id}. {error}"] * (record.label != BACKGROUND)
                continue
            segment = segment._replace(context=context)
        kept.append(record._replace(id=None, segment=segment))
    unsuited = f"{len(causes)} of the examples do not suit the {pipeline.preset.name} preset"
    if not kept:
        raise InputError(f"{unsuited}. {causes[0]}" if causes else "That model has no examples to learn.")
    if causes:
        warn(f"{unsuited}, and were left out. {causes[0]}")
    return kept
