"""Trains and splits many sites, which witness each other's sky.

`table` lists the jobs, and `run` takes them through two passes: each site alone, then under the `sky` of those
`nearby`. `local` or `cluster` has the `work` done, and `folder` keeps it. `summary`, `groups` and `page` tell of it.
"""
