// Package decisionlog keeps a log of decisions.
package decisionlog

// Options are the operator's.
type Options struct{}
