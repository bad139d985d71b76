"""What load-store machines with a link register share: AArch64 and RISC-V."""
