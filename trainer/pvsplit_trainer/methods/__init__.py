"""The ways to fit a plant without true PV. `settings` lists them; `fit` runs one."""
