"""The engine: from a study to stored rows. It knows no simulator and no paper."""
