"""The gateway: polls the sensors, steps the estimator and publishes the result."""
