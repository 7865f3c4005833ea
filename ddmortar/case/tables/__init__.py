"""The tables of a case file, and the kinds of value that their keys take."""
