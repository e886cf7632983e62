package bpmn_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"
)

var (
	comment  = regexp.MustCompile(`(?s)<!--.*?-->`)
	humanTag = regexp.MustCompile(`<(?:[\w.-]+:)?(?:userTask|manualTask|task)\s(?:[^>]*?\s)?id=["']([^"']+)`)
)

// The tasks to expect are found in the text, with no help from the reader.
func TestPublicModelsHaveEveryTask(t *testing.T) {
	paths, _ := filepath.Glob("../../../../shared/data/bpmn/*/*.bpmn*")
	mined, _ := filepath.Glob("../../../../shared/data/logs/*.bpmn")
	paths = append(paths, mined...)
	if len(paths) == 0 {
		t.Skip("the public models in ../shared/data are absent")
	}
	total := 0
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			data, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			var got, want []string
			for _, match := range humanTag.FindAllSubmatch(comment.ReplaceAll(data, nil), -1) {
				want = append(want, string(match[1]))
			}
			for _, p := range read(t, string(data)) {
				for _, task := range p.Tasks {
					got = append(got, task.ID)
				}
			}
			total += len(got)
			if !slices.Equal(got, want) {
				t.Errorf("got %q, want %q", got, want)
			}
		})
	}
	t.Logf("%d tasks in %d models", total, len(paths))
}
