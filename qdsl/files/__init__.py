"""Files as people save them: one reader for models, traces and samples."""
