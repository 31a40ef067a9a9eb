"""One-off solving: the search for a shortest plan, explanations of infeasibility, and MonoMod."""
