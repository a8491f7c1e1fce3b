"""Kernels from time and GHI to irradiance on a plane. Each serves one sample and a batch alike."""
