package main

import "github.com/forecheck/forecheck/internal/decisionlog"

type decisionFlags struct{}

func (f *decisionFlags) decisions() (decisionlog.Options, error) { return decisionlog.Options{}, nil }
