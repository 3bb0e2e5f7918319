"""Seeded faults against real farms and databases: python -m benchmarks.faults"""
