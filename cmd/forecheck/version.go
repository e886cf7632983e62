package main

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
)

// version is set by make dist. Otherwise the module's is taken.
var version string

type versionCommand struct{}

func (versionCommand) Run() error {
	module := "(devel)"
	if build, ok := debug.ReadBuildInfo(); ok {
		module = cmp.Or(build.Main.Version, module)
	}
	_, err := fmt.Printf("forecheck %s (%s, %s/%s)\n", cmp.Or(version, module), runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}
