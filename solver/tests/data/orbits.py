"""Prints the reference values of tests/taylor.rs, from mpmath's own Taylor integrator. It takes minutes."""
from mpmath import mp, mpf, odefun, sin

mp.dps = 50
print("Van der Pol", odefun(lambda t, s: [s[1], (1 - s[0] ** 2) * s[1] - s[0]], 0, [2, 0])(10)[0])
for start in ["0.995", "0.9985", "1.002"]:
    print("pendulum", start, odefun(lambda t, s: [s[1], -10 * sin(s[0])], 0, [mpf(start), 0])(10)[0])
print("wall", 4 * mp.ellipk(sin(mpf(1) / 2) ** 2) / mp.sqrt(10))
