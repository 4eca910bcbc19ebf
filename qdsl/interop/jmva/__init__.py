"""JMVA files, from the Java Modelling Tools, as model text."""

from qdsl.interop.jmva.convert import convert_jmva, import_jmva

__all__ = ["convert_jmva", "import_jmva"]
