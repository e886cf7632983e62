package main

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/testing/testenv"
)

// A page is the README or a page of the manual.
type page struct {
	name           string // such as "guides/install"
	path           string
	prose          string // all but the blocks
	blocks, unused []string
}

var fenced = regexp.MustCompile("(?ms)^ *```.*?\n(.*?)^ *```$")

func readPages(t testing.TB) (pages []*page) {
	var paths []string
	for _, pattern := range []string{"../../README.md", "../../docs/*.md", "../../docs/*/*.md"} {
		matches, err := filepath.Glob(pattern)
		testenv.Must(t, err)
		paths = append(paths, matches...)
	}
	for _, path := range paths {
		text := readText(t, path)
		name := strings.TrimPrefix(strings.TrimPrefix(path, "../../"), "docs/")
		p := &page{name: strings.TrimSuffix(name, ".md"), path: path, prose: fenced.ReplaceAllString(text, "")}
		for _, match := range fenced.FindAllStringSubmatch(text, -1) {
			p.blocks = append(p.blocks, match[1])
		}
		p.unused = slices.Clone(p.blocks)
		for _, text := range unscripted[p.name] {
			p.use(t, text)
		}
		pages = append(pages, p)
	}
	return pages
}

// use returns the one block that has a text.
func (p *page) use(t testing.TB, text string) string {
	found := slices.DeleteFunc(slices.Clone(p.blocks), func(block string) bool { return !strings.Contains(block, text) })
	if len(found) != 1 {
		t.Fatalf("%s has %d blocks with %q, want one", p.path, len(found), text)
	}
	p.unused = slices.DeleteFunc(p.unused, func(block string) bool { return block == found[0] })
	return found[0]
}

func readText(t testing.TB, path string) string {
	data, err := os.ReadFile(path)
	testenv.Must(t, err)
	return string(data)
}

func writeText(t testing.TB, path, text string) {
	testenv.Must(t, os.WriteFile(path, []byte(text), 0o600))
}
