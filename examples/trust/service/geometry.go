package main

import (
	"errors"
	"fmt"

	"github.com/peterstace/simplefeatures/geom"
)

// relate applies a relation to two geometries in WKT. They lie in a plane, so degrees must be projected first.
func relate[T any](relation func(a, b geom.Geometry) (T, error), first, second string) (result T, _ error) {
	var shapes [2]geom.Geometry
	for i, text := range []string{first, second} {
		shape, err := geom.UnmarshalWKT(text)
		if err != nil {
			return result, fmt.Errorf("geometry %d: %w", i+1, err)
		}
		shapes[i] = shape
	}
	return relation(shapes[0], shapes[1])
}

func distance(a, b geom.Geometry) (float64, error) {
	d, ok := geom.Distance(a, b)
	if !ok {
		return 0, errors.New("an empty geometry has no distance")
	}
	return d, nil
}
