"""The method of lines: a model with a space becomes loops over cells, faces and walls."""

from symduct.codegen.fields.source import program, standalone

__all__ = ["program", "standalone"]
