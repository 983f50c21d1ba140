"""The line bound: exact programmes along lines, tied together by an ascent."""
