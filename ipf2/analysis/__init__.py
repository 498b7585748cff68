"""Questions asked of finished products.

`describing`, `checking` and `comparing` look at one or two. `gridding` sums up many: it finds them with `inputs`,
takes their valid values from `stream`, and writes its result with `maps`.
"""

from ipf2.core.moved import keep_old_paths

keep_old_paths(__name__)
