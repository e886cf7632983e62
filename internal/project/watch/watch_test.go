package watch_test

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/forecheck/forecheck/internal/project/watch"
)

func write(t *testing.T, dir, name, text string) {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
}

func TestWhichFilesCount(t *testing.T) {
	for name, counts := range map[string]bool{
		"subjects.yaml": true, "processes/old/p.YML": true, "processes/m.bpmn": true, "policies/r.rego": true,
		"tests/s.yaml": false, ".forecheck/store.db": false, "processes/.#p.yaml": false, "notes.txt": false,
	} {
		dir := t.TempDir()
		before := watch.Take(dir)
		write(t, dir, name, "")
		if (watch.Take(dir) != before) != counts {
			t.Errorf("%s should count: %t", name, counts)
		}
	}
}

func TestRunTriesAgainAndSeesAnEditMadeMeanwhile(t *testing.T) {
	dir := t.TempDir()
	before := watch.Take(dir)
	write(t, dir, "subjects.yaml", "a:")
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var stillness []bool
	watch.Run(ctx, dir, before, func(unchanged func() bool) bool {
		switch len(stillness) {
		case 1:
			write(t, dir, "subjects.yaml", "ab:")
		case 2:
			stop()
		}
		stillness = append(stillness, unchanged())
		return len(stillness) > 1
	})
	if want := []bool{true, false, true}; !slices.Equal(stillness, want) {
		t.Errorf("got %v, want %v", stillness, want)
	}
}
