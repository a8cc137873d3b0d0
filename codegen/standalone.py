"""Source that stands alone."""


def standalone_files(solved, target): ...
