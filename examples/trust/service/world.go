package main

import (
	"cmp"
	_ "embed"
	"slices"
)

// madeUp is the data that the service starts from.
//
//go:embed data.json
var madeUp []byte

type data struct {
	// Anchor is from whose point of view evidence is weighed.
	Anchor      string      `json:"anchor"`
	Credentials []statement `json:"credentials"`
	Feedback    []feedback  `json:"feedback"`
	Broader     taxonomy    `json:"broader"`
}

// A world is data with all that follows from it. It never changes.
type world struct {
	data
	holdings    holdings
	evidence    map[string]evidence
	reputations reputations
}

func newWorld(d data) (*world, error) {
	evidence, weighErr := weigh(d.Anchor, d.Feedback)
	reputations, flowErr := flow(d.Feedback)
	return &world{d, derive(d.Credentials), evidence, reputations}, cmp.Or(weighErr, flowErr)
}

// Each of these may be repeated, so a caller can try again when a report has failed.

func (d data) withFeedback(f feedback) data {
	same := func(old feedback) bool { return old.By == f.By && old.About == f.About }
	d.Feedback = append(slices.DeleteFunc(slices.Clone(d.Feedback), same), f)
	return d
}

func (d data) withStatement(s statement) data {
	d = d.withoutStatement(s)
	d.Credentials = append(d.Credentials, s)
	return d
}

func (d data) withoutStatement(s statement) data {
	d.Credentials = slices.DeleteFunc(slices.Clone(d.Credentials), func(old statement) bool { return old == s })
	return d
}
