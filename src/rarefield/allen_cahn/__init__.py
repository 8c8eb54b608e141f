"""The stochastic Allen–Cahn equation, ∂A/∂t = A'' + A − A³ + √(2/β) η, with A(0) = A(L) = 0."""
