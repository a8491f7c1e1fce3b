"""Trains many sites: `table` lists the jobs, `local` or `cluster` runs them, and `folder` keeps what is done."""
