"""The AArch64 target: ARMv8.0, under the AAPCS64."""
