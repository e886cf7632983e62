// Package outside calls the functions of outside services.
package outside

// Options are the operator's.
type Options struct{}
