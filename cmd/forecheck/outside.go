package main

import (
	"fmt"

	"github.com/forecheck/forecheck/internal/outside"
)

type outsideFlags struct {
	OutsideAllow []string `group:"Outside services" placeholder:"HOST:PORT" env:"FORECHECK_OUTSIDE_ALLOW" help:"The addresses at which services may be called, such as 10.1.2.3:8443, 10.1.0.0/16:* or trust.example.com:443 (none)."`
}

func (f *outsideFlags) outside() (outside.Options, error) {
	options, err := outside.Allow(f.OutsideAllow)
	if err != nil {
		return options, fmt.Errorf("--outside-allow: %w", err)
	}
	return options, nil
}
