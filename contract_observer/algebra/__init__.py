"""Two forms of a formula: expressions, to evaluate, and polynomials, to prove things about."""
