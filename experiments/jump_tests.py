"""Size and power of the bipower tests at 5%, for a day without a jump and the same day with one."""

import argparse

import jax
import jax.numpy as jnp

import rvjax as rj

TRUTH = rj.Model(0.5, [rj.OU(0.0625, 0.1)])


def design(key: jax.Array, m: int, share: float) -> dict[str, jax.Array]:
    """The jump's square is this share of the day's IV."""
    of_path, of_time = jax.random.split(key)
    day = rj.simulate(of_path, TRUTH, 1, m, paths=True)
    returns = day.returns.at[0, jax.random.randint(of_time, (), 0, m)].add(
        jnp.sqrt(share * day.iv[0])
    )
    forms = "linear", "log", "ratio"
    return {form: rj.measures.jump_test(returns, form=form).p_value[0] < 0.05 for form in forms}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=20_000)
    cells = {"m": [12, 78, 288], "share": [0.0, 0.1, 0.5]}
    table = rj.experiment(design, cells, parser.parse_args().reps).drop(columns="replication")
    print((100 * table.groupby(["m", "share"]).mean()).round(1))
