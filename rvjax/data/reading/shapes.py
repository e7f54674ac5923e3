"""Which columns hold prices, told from their values where names do not tell."""

import numpy as np

Values = dict[int, np.ndarray]  # by column, oldest row first


def _mostly(flags: np.ndarray, share: float = 0.95) -> bool:
    return bool(len(flags) and flags.mean() >= share)


def _rows(values: Values, columns: list[int]) -> np.ndarray:
    """The rows in which all these columns are positive, a column a line."""
    block = np.array([values[j] for j in columns])
    return block[:, ((block > 0) & np.isfinite(block)).all(axis=0)]


def _alike(block: np.ndarray, ratio: float) -> bool:
    return _mostly(block.max(axis=0) <= ratio * block.min(axis=0), 0.8)


def _runs(values: Values, length: int) -> list[list[int]]:
    columns = sorted(values)
    return [columns[i : i + length] for i in range(len(columns) - length + 1)]


def find_bars(values: Values) -> dict[str, int] | None:
    """Four neighbours of which one is the highest and one the lowest."""
    for columns in _runs(values, 4):
        block = _rows(values, columns)
        if not _alike(block, 1.25):
            continue
        highs = [i for i in (1, 2, 0, 3) if _mostly(block[i] == block.max(axis=0))]
        lows = [i for i in (2, 3, 0, 1) if _mostly(block[i] == block.min(axis=0))]
        pairs = [(high, low) for high in highs for low in lows if high != low]
        if not pairs:
            continue
        high, low = pairs[0]
        first, last = (i for i in range(4) if i not in pairs[0])
        # A bar opens near the close of the one before it.
        gap = np.abs(block[first, 1:] - block[last, :-1]).sum()
        swapped = np.abs(block[last, 1:] - block[first, :-1]).sum()
        if swapped < (0.5 if block.shape[1] > 5 else 0.1) * gap:
            first, last = last, first
        found = {"price": last, "open": first, "high": high, "low": low}
        return {field: columns[i] for field, i in found.items()}
    return None


def find_quotes(values: Values) -> dict[str, int] | None:
    """Two neighbours at one level, of which one stays above the other. A trade may be beside."""
    for columns in reversed(_runs(values, 2)):
        block = _rows(values, columns)
        if not _alike(block, 1.03) or not all(map(moves_like_price, block)):
            continue
        if (block[0] == block[1]).all():
            continue
        for bid, ask in (columns, columns[::-1]):
            pair = _rows(values, [bid, ask])
            if _mostly(pair[0] <= pair[1], 0.75):
                others = [j for j in values if j not in columns]
                trades = [j for j in others if _alike(_rows(values, [j, bid]), 1.03)]
                if len(trades) > 1 or (trades and trades[0] > bid):
                    return None
                return {"price": trades[0]} if trades else {"bid": bid, "ask": ask}
    return None


def moves_like_price(column: np.ndarray) -> bool:
    """Whether a column is positive and moves in small steps, but does not count like an id."""
    known = column[np.isfinite(column)]
    positive = known[known > 0]
    if not _mostly(known > 0, 0.5):
        return False
    steps = np.diff(np.log(positive))
    whole = (positive == np.round(positive)).all()
    if whole and len(steps) > 3 and (_mostly(steps > 0, 0.9) or _mostly(steps < 0, 0.9)):
        return False
    moves = np.abs(steps[steps != 0])
    return not len(moves) or bool(np.median(moves) < 0.05)


def find_trades(values: Values) -> list[int]:
    """The columns that could be a price. Those that never move count only if no other does."""
    found = [j for j, column in values.items() if moves_like_price(column)]
    return [j for j in found if np.nanmax(values[j]) > np.nanmin(values[j])] or found
