package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestLinksInTheDocsLeadSomewhere(t *testing.T) {
	heading, punctuation := regexp.MustCompile(`(?m)^#+ (.*)`), regexp.MustCompile(`[^\w -]`)
	link := regexp.MustCompile(`\]\(([^):#]*)(#[^)]*)?\)`)
	pages, anchors := readPages(t), map[string]bool{}
	for _, p := range pages {
		for _, match := range heading.FindAllStringSubmatch(strings.ToLower(p.prose), -1) {
			anchors[p.path+"#"+strings.ReplaceAll(punctuation.ReplaceAllString(match[1], ""), " ", "-")] = true
		}
	}
	for _, p := range pages {
		for _, match := range link.FindAllStringSubmatch(p.prose, -1) {
			path, anchor := p.path, match[2]
			if match[1] != "" {
				path = filepath.Join(filepath.Dir(path), match[1])
			}
			_, err := os.Stat(path)
			if err != nil || anchor != "" && !anchors[path+anchor] {
				t.Errorf("%s has a dead link to %s%s", p.path, match[1], anchor)
			}
		}
	}
}

func TestTheIndexListsEveryPage(t *testing.T) {
	index := readText(t, "../../docs/README.md")
	for _, p := range readPages(t) {
		if p.name != "README" && !strings.Contains(index, "]("+p.name+".md)") {
			t.Errorf("docs/README.md has no link to %s", p.path)
		}
	}
}
