"""Pure numerics. Units: mm, MPa, kN, ΔK in MPa·√m, da/dN in mm/cycle."""
