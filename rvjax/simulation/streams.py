"""Random numbers as plain arithmetic on a counter, which XLA fuses with whatever uses them.

The generator is JAX's own, Threefry-2x32 with 20 rounds. `jax.random` runs it as a loop over whole
arrays on a CPU, which costs more than the rest of a simulation.
"""

from math import factorial, pi, prod
from typing import Any, NamedTuple
from zlib import crc32

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

Shape = tuple[int, ...]

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_PARITY = np.uint32(0x1BD11BDA)
_ODD = np.uint32(0x9E3779B1)
_SINE = [(-1) ** k * (pi / 2) ** (2 * k + 1) / factorial(2 * k + 1) for k in range(7)]


@jax.jit
def threefry(k0: Array, k1: Array, x0: Array, x1: Array) -> tuple[Array, Array]:
    """Two random words from the two words of a key and the two of a counter."""
    keys = (k0, k1, k0 ^ k1 ^ _PARITY)
    x0, x1 = x0 + k0, x1 + k1
    for group in range(1, 6):
        for bits in _ROTATIONS[(group - 1) % 2]:
            x0 = x0 + x1
            x1 = ((x1 << bits) | (x1 >> (32 - bits))) ^ x0
        x0, x1 = x0 + keys[group % 3], x1 + (keys[(group + 1) % 3] + group)
    return x0, x1


def _fraction(word: Array, dtype: Any) -> Array:
    """A number in (0, 1] from the word's upper 31 bits."""
    return ((word >> 1).astype(jnp.int32).astype(dtype) + 0.5) * 2.0**-31


class Stream(NamedTuple):
    """A source of draws. The same call gives the same numbers, so each use takes its own `fork`."""

    k0: Array
    k1: Array
    block: Array

    @classmethod
    def of(cls, key: Array) -> "Stream":
        words = jax.random.bits(key, (2,), jnp.uint32)
        return cls(words[0], words[1], jnp.uint32(0))

    def fork(self, purpose: str) -> "Stream":
        """An independent stream for each name."""
        return self._replace(k0=self.k0 * _ODD + np.uint32(crc32(purpose.encode())))

    def turn(self, number: Array) -> "Stream":
        """An independent stream for each turn of a loop."""
        return self._replace(k1=self.k1 + number.astype(jnp.uint32))

    def _words(self, shape: Shape) -> tuple[Array, Array]:
        return threefry(*self, lax.iota(np.uint32, prod(shape)).reshape(shape))

    def uniform(self, shape: Shape, dtype: Any) -> Array:
        """Uniform on (0, 1], with steps of 2^−31 near 0 in either precision."""
        return _fraction(self._words(shape)[0], dtype)

    def exponential(self, shape: Shape, dtype: Any) -> Array:
        """Standard exponential. Each half of the law is inverted from its own end."""
        word = self._words(shape)[0]
        tail = _fraction(word, dtype) / 2
        return -jnp.where(word & 1, jnp.log(tail), jnp.log1p(-tail))

    def normal(self, shape: Shape, dtype: Any) -> Array:
        """Standard normal by Box-Muller, in single precision, out to 6.66 standard deviations."""
        first, second = self._words(shape)
        angle = 2 * _fraction(second, jnp.float32) - 1
        sine = _SINE[-1]
        for coefficient in _SINE[-2::-1]:
            sine = coefficient + angle * angle * sine
        return (jnp.sqrt(-2 * jnp.log(_fraction(first, jnp.float32))) * angle * sine).astype(dtype)
