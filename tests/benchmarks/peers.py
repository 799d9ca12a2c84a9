"""BH as a user of Polars or DuckDB would write it."""

import polars as pl

WINDOW = """
select *, least(1, min(p * m / rank) over (order by p desc rows unbounded preceding)) as q
from (select *, row_number() over (order by p) as rank, count(*) over () as m from {})
"""
THRESHOLD = """
select max(p) from (select p, row_number() over (order by p) as rank from {0} where p <= 0.05)
where p * (select count(p) from {0}) / rank <= 0.05
"""


def polars_bh(frame, by=None):
    order = pl.col("p").arg_sort(descending=True)
    terms = pl.col("p").gather(order) * pl.len() / pl.int_range(pl.len(), 0, -1)
    q = terms.cum_min().clip(upper_bound=1).gather(order.arg_sort())
    return frame.select(q.over(by) if by else q).to_series().to_numpy()
