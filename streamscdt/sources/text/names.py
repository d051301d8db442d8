"""What the name and the unit of a column say about it."""

import re
import unicodedata

_PER_SECOND = {
    1 / 86400: "days",
    1 / 3600: "h hr hrs hour hours",
    1 / 60: "min mins minute minutes",
    1.0: "s sec secs second seconds sek sekunden seg segundos secondes с сек 秒",
    1e3: "ms msec msecs millis milli millisec millisecs millisecond milliseconds мс 毫秒 ミリ秒",
    1e6: "us μs usec usecs μsec micros micro microsec microsecond microseconds мкс",
    1e9: "ns nsec nsecs nanos nano nanosec nanosecs nanosecond nanoseconds",
}
TIME_UNITS = {word: per_second for per_second, words in _PER_SECOND.items() for word in words.split()}
"""How many of each unit make a second."""

_TIME = re.compile(
    r"\w*time(stamp)?s?|timestamp\w*|timer|stamp|ts|epoch?|elapsed|clock|now|date|utc|unix|ticks?|millis|micros|nanos"
    r"|\w*zeit|zeitstempel|datum|temps|heure|horodatage|tiempo|tempo|hora|fecha|tijd|tid|aika|czas|čas|zaman"
    r"|время|\w*(时间|時間|時刻|시간)\w*"
)
_COUNTER = re.compile(
    r"index|idx|i|n|no|nr|num|number|id|seq|nseq|sequence|count|counter|cnt|sample|samples|packet|pkt|frame"
    r"|subframe|row|line|record|scan|unnamed|points?|readings?|steps?|iter|iteration|loop|cycle"
)
_MARKER = re.compile(
    r"labels?|class|activity|gesture|subject|participant|user|session|trial|marker|markers|event|events"
    r"|annotation|trigger|flags?|status|id|accuracy|checksum|crc|off|interpolated|quality|valid"
)
_UPKEEP = re.compile(r"v?batt|vbat|battery\w*|rssi|dt|odr|fps|hz|samplerate|version|firmware")
_MEASUREMENT = re.compile(
    r"[a-hlmo-z]|[a-z]{1,2}[xyzw]|acc\w*|gyr\w*|mag\w*|quat\w*|roll|pitch|yaw|e[cekmox]g|ppg|eda|gsr|resp\w*|lead"
    r"|ch|chan|channel|axis|values?|val|signal|sig|data|sensor|adc|volt\w*|current|force|pressure|amplitude"
    r"|pos|position|angle|displacement|distance|velocity|strain|temp|temperature"
)
_VAGUE = re.compile(r"[a-w]|ch|chan|channel|col|column|field|values?|val|signal|sig|data|sensor")
_SIGNAL = re.compile(r"[agm][xyz]|acc\w*|gyr\w*|vel\w*|speed|eda|gsr|conductance")
"""Measurements whose units look like those of time: m/s, ms-2, µS."""
_SENDER = re.compile(
    r"sensor|device|type|kind|id|tag|source|channel|axis|node|address|mac|name|imu|unit|board"
)
_UNIT = re.compile(
    r"[mμunkc]?(v|g|t|a|s|m|n|pa|hz|w|ohms?|nm)|volts?|amperes?|°\w?|deg\w*|rad|dps|rpm|bpm|%|db|lux|bar|mbar|hpa"
    r"|mmhg|gauss|counts?|lsb|adu|raw|a\.?u\.?|nu|no.?units?|units?|n/?a|-+|sequence|(un)?cal"
    r"|[\w°]{1,7} ?/ ?\(?[\w^*/ ]{1,7}\)?|m.?s.?[-−]2|[hmsdy:./ -]{5,}[f0]*|[(\[].*[)\]]"
)
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")


def words(name: str) -> list[str]:
    """The words of a name in lower case, without its unit: accelX_1 (g) has accel and x."""
    bare = _BRACKETED.sub("", name[:200]) or name[:200]
    return re.findall(r"[^\W\d_]+", _folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare)))


def unit_in(name: str) -> str:
    found = _BRACKETED.search(name[:200])
    return found[1].strip() if found else ""


def per_second(name: str, unit: str = "") -> float | None:
    """How many of a column's units make a second, if its name or its unit tells."""
    for text in (unit, unit_in(name)):
        if ticks := re.fullmatch(r"s ?/ ?([1-9]\d{0,8})|1/([1-9]\d{0,8}) ?s(ec)?", text):
            return float(ticks[1] or ticks[2])
        told = re.findall(r"[^\W\d_]+", _folded(text))
        if told and told[0] in TIME_UNITS and "/" not in text and ":" not in text:
            return TIME_UNITS[told[0]] / _multiple(text)
    for word in reversed(words(name)):
        word = re.sub(r"^(timestamp|time|epoch|elapsed|t)(?=[mnu]s$|sec|milli|micro|nano)", "", word)
        if word in TIME_UNITS and word != "h":
            return TIME_UNITS[word]
    return None


def is_time(name: str) -> bool:
    return _has(_TIME, name)


def may_be_time(name: str, unit: str) -> bool:
    """Names like t, ms or X[s], which a measurement can have too."""
    if _has(_SIGNAL, name):
        return False
    told = unit or unit_in(name)
    if told:
        return per_second("", told) is not None or (words(name) == ["t"] and not is_unit(told))
    return words(name) == ["t"] or per_second(name) is not None


def is_time_step(name: str) -> bool:
    told = words(name)
    return told[:1] == ["dt"] or (
        "delta" in told and (is_time(name) or "t" in told or bool(per_second(name)))
    )


def is_counter(name: str, unit: str) -> bool:
    return _has(_COUNTER, name) or "#" in name or _folded(unit) == "sequence"


def is_marker(name: str) -> bool:
    return _has(_MARKER, name)


def is_upkeep(name: str) -> bool:
    """What a device says about itself, not about what it senses."""
    told = [word for word in words(name) if word != "hz" or "output" in words(name)]
    return any(map(_UPKEEP.fullmatch, told)) and not re.search(r"/ ?dt", name)


def is_measurement(name: str, unit: str) -> bool:
    told = unit or unit_in(name)
    if told and is_unit(told) and per_second("", told) is None:
        return True
    return _has(_MEASUREMENT, name) and not re.fullmatch(r"[IOD]\d+", name)  # those are digital pins


def is_vague(name: str, unit: str) -> bool:
    """Names like ch0, A or value, which programs give to whatever a column holds."""
    return not (unit or unit_in(name)) and all(_VAGUE.fullmatch(word) for word in words(name))


def names_a_sender(name: str) -> bool:
    return _has(_SENDER, name)


def is_unit(text: str) -> bool:
    text = _folded(text[:40]).strip()
    return text in TIME_UNITS or _UNIT.fullmatch(text) is not None


def _multiple(unit: str) -> float:
    """The 10 in "10 ms"."""
    found = re.match(r"\s*(\d{1,9}(\.\d+)?)\s*[^\W\d_]", unit)
    return (float(found[1]) or 1.0) if found else 1.0


def _has(pattern: re.Pattern[str], name: str) -> bool:
    return any(pattern.fullmatch(word) for word in words(name))


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()
