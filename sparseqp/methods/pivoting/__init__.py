"""The methods that change one constraint at a step, keep every iterate feasible, and update one factorisation."""
