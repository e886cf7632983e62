package main

import "github.com/forecheck/forecheck/internal/outside"

type outsideFlags struct{}

func (f *outsideFlags) outside() (outside.Options, error) { return outside.Options{}, nil }
