"""Ear growth: one protocol from a trunk and the ears that are distilled onto it."""
