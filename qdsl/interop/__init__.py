"""Models from other tools: PDQ's calls and JMVA's files."""
