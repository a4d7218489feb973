"""Prints functions.txt: a function, an argument, and mpmath's value as m and e, with m*2^e <= value <= (m+1)*2^e."""
from mpmath import mp, mpf

mp.prec = 1500
ARGUMENTS = ["1/3", "-7/10", "1023/1024", "1025/1024", "11/7", "-355/113", "100", "1/1" + "0" * 30]
for name in "exp log sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh".split():
    for argument in ARGUMENTS:
        value = getattr(mp, name)(mpf(argument))
        if isinstance(value, mpf):
            exponent = mp.mag(value) - 400
            print(name, argument, int(mp.floor(mp.ldexp(value, -exponent))), exponent)
