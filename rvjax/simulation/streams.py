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
    """A source of draws. The same call gives the same numbers, so each use takes its own `fork`.

    `block` numbers the blocks of days, and `turn` the turns of a loop that draws one shape.
    """

    k0: Array
    k1: Array
    name: str = ""
    block: Array | int = 0
    turn: Array | int = 0

    @classmethod
    def of(cls, key: Array) -> "Stream":
        words = jax.random.key_data(key)
        if words.shape != (2,):
            words = jax.random.bits(key, (2,), jnp.uint32)
        return cls(words[0], words[1])

    def fork(self, purpose: str) -> "Stream":
        """An independent stream for each name."""
        return self._replace(name=f"{self.name}/{purpose}")

    def _words(self, shape: Shape) -> tuple[Array, Array]:
        index = lax.iota(np.uint32, prod(shape)).reshape(shape) + self.turn * prod(shape)
        # The key moves with both loops. Else XLA lifts its schedule out as many small kernels.
        shift = jnp.uint32(self.block + self.turn)
        name = np.uint32(crc32(self.name.encode()))
        return threefry(self.k0 + _ODD * shift, self.k1 + shift, name, index)

    def uniform(self, shape: Shape, dtype: Any) -> Array:
        """Uniform on (0, 1), with steps of 2^−31 near 0 in either precision."""
        return jnp.minimum(_fraction(self._words(shape)[0], dtype), 1 - jnp.finfo(dtype).epsneg)

    def exponential(self, shape: Shape, dtype: Any) -> Array:
        return -jnp.log1p(-self.uniform(shape, dtype))

    def normal(self, shape: Shape, dtype: Any) -> Array:
        """Standard normal by Box-Muller, in single precision, out to 6.66 standard deviations."""
        first, second = self._words(shape)
        angle = _fraction(second, jnp.float32)
        sine = _SINE[-1]
        for coefficient in _SINE[-2::-1]:
            sine = coefficient + angle * angle * sine
        size = jnp.sqrt(-2 * jnp.log(_fraction(first, jnp.float32))) * angle * sine
        # Setting the sign by its bit keeps all of the above in one kernel, with one hash.
        signed = lax.bitcast_convert_type(size, jnp.uint32) ^ (second << 31)
        return lax.bitcast_convert_type(signed, jnp.float32).astype(dtype)
