"""What a run leaves behind: norms, probes, fields, the summary and the report."""
