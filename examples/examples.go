// Package examples holds the example project that forecheck serve --demo plays.
package examples

import "embed"

// Purchasing has the folder purchasing.
//
//go:embed purchasing/*.yaml purchasing/processes purchasing/policies purchasing/tests
var Purchasing embed.FS
