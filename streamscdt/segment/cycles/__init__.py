"""One span a repetition, in movements that follow each other with no rest."""
