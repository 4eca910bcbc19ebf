"""Results as people and programs read them: text, HTML, JSON, CSV and plots."""
