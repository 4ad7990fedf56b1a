"""Finds every file of a study without opening any, so that an unchanged study is known at once."""

from .study_files import ScanFiles, Study, open_study

__all__ = ["ScanFiles", "Study", "open_study"]
