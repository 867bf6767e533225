"""The numbers under `expect`, each against what another study computes."""
