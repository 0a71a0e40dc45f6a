"""Solving, with no printing and no flags."""

from open_spiel_dls.games.kernel_stamps import stamp_kernels

stamp_kernels()
