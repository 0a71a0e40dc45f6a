"""The flag `--seconds`, which every command with a searching player shares."""

from absl import flags as absl_flags


def define_seconds(values: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_float(
        "seconds", None, "The most that a player who searches takes for a move.", flag_values=values
    )
