"""Training: `launch` checks a request, `run` spends its budget, and `stages` has what it is spent on."""
