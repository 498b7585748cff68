"""From L2 tracks to means on a grid: `inputs` → `quantities` → `copies` → `cells` → `sums` → `writing`."""
