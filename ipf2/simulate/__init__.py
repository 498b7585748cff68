"""A simulator of CryoSat-2, built from geometry and the radar equation. It shares no formula with the processor."""
