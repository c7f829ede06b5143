"""The engines that solve decision stages. Each says which problems it supports."""
