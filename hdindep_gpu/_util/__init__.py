"""Helpers that know nothing of the method: wording, files, the compiler, the machine."""
