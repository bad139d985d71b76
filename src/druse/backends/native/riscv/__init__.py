"""The RISC-V target: RV64GC, under the ABI lp64d."""
