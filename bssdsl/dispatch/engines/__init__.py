"""The engines that solve one decision stage. Each says which problems it supports."""
