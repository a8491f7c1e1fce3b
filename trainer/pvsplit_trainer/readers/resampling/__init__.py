"""From readings at any times to means on one step."""
