"""What is generated beside the kernels."""

from collections.abc import Callable

# The text of each part by its name, and of each file by its name.
Program = Callable[[str], str]
Files = dict[str, str]
