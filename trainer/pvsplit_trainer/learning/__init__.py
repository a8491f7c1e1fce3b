"""Learning: a model that is trained again and again as the data grows. docs/learning.md describes it.

`policy` takes each decision, on the days that `spells` finds sound and the nights that `schedule` picks. `rounds`
applies one decision to a model's file, and `replay` applies them night after night to a table of readings.
"""
