"""What a grid's numbers mean, whatever its format.

Each property is settled in one order (`order`): a setting, then what the file declares, then what is known of a product
with its name. The result is checked against the `values`. What stays in doubt is refused, naming the setting to give.
"""
