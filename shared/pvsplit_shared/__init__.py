"""What the trainer and the gateway have in common: physics, the model file and the estimator step."""

from pvsplit_shared import alias_finder

alias_finder.install()
