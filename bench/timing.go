package main

import (
	"flag"
	"fmt"
	"math"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"
)

// nanos is a time that can be a fraction of a nanosecond.
type nanos float64

func (n nanos) String() string {
	for _, unit := range []struct {
		name string
		size nanos
	}{{"s", 1e9}, {"ms", 1e6}, {"µs", 1e3}} {
		if n >= unit.size {
			return digits(float64(n/unit.size)) + " " + unit.name
		}
	}
	return digits(float64(n)) + " ns"
}

// A size is in bytes.
type size float64

func (s size) String() string {
	if s >= 1<<20 {
		return digits(float64(s)/(1<<20)) + " MiB"
	}
	return digits(float64(s)) + " B"
}

// digits writes three significant digits, with no exponent.
func digits(x float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', 3, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

func timed(do func()) nanos {
	began := time.Now()
	do()
	return nanos(time.Since(began))
}

func quantile(times []nanos, q float64) nanos {
	return slices.Sorted(slices.Values(times))[int(q*float64(len(times)-1))]
}

// race returns the time of one call of each op: the median of nine rounds of about 100 ms. The ops take turns, so
// that a noisy moment falls on all of them. Each call gets the next number.
func race(ops ...func(i int)) []nanos {
	calls := make([]int, len(ops))
	next := make([]int, len(ops))
	rounds := make([][]nanos, len(ops))
	round := func(at int) nanos {
		op, from, to := ops[at], next[at], next[at]+calls[at]
		next[at] = to
		return timed(func() {
			for i := from; i < to; i++ {
				op(i)
			}
		})
	}
	for at := range ops {
		calls[at] = 1 // the first warms up
		for round(at); round(at) < nanos(70*time.Millisecond); {
			calls[at] *= 2
		}
	}
	for range 9 {
		for at := range ops {
			runtime.GC() // so that nobody pays for another's garbage
			rounds[at] = append(rounds[at], round(at)/nanos(calls[at]))
		}
	}
	medians := make([]nanos, len(ops))
	for at := range ops {
		medians[at] = quantile(rounds[at], 0.5)
	}
	return medians
}

func row(measure, ours, baseline, result, target string, met bool) {
	verdict := map[bool]string{true: "met", false: "**missed**"}[met]
	if target == "" {
		verdict = ""
	}
	fmt.Printf("| %s | %s | %s | %s | %s | %s |\n", measure, ours, baseline, result, target, verdict)
}

func faster(measure string, ours, baseline nanos, target float64) {
	ratio := float64(baseline / ours)
	row(measure, ours.String(), baseline.String(), digits(ratio)+" × faster", bound("≥", target), ratio >= target)
}

// throughput takes the time of one.
func throughput(measure string, ours, baseline nanos, target float64) {
	ratio := float64(baseline / ours)
	row(measure, digits(float64(1e9/ours))+"/s", digits(float64(1e9/baseline))+"/s", digits(ratio)+" ×", bound("≥", target), ratio >= target)
}

func within[T interface {
	~float64
	fmt.Stringer
}](measure string, ours, baseline T, target float64) {
	ratio := float64(ours / baseline)
	row(measure, ours.String(), baseline.String(), digits(ratio)+" ×", bound("≤", target), ratio <= target)
}

// bound is empty for a figure that has no target.
func bound(sign string, target float64) string {
	if target == 0 {
		return ""
	}
	return sign + " " + digits(target)
}

var chartFile = flag.String("chart", "", "draw the times of one check as SVG in this file")

type bar struct {
	name string
	time nanos
}

// draw uses a logarithmic scale from 10 ns.
func (r *run) draw(bars ...bar) {
	if *chartFile == "" {
		return
	}
	const left, perDecade, step = 190, 110, 30
	height := step*len(bars) + 60
	var svg strings.Builder
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" width="700" height="%d" font-family="sans-serif" font-size="14" fill="#222">`, height)
	fmt.Fprintf(&svg, "\n<rect width=\"700\" height=\"%d\" fill=\"#fff\"/>\n<text x=\"%d\" y=\"20\" font-weight=\"bold\">Time for one check (logarithmic)</text>\n", height, left)
	for decade := range 5 {
		x := left + decade*perDecade
		fmt.Fprintf(&svg, "<path d=\"M%d 30V%d\" stroke=\"#ddd\"/><text x=\"%d\" y=\"%d\" text-anchor=\"middle\" fill=\"#666\">%s</text>\n", x, height-25, x, height-8, nanos(math.Pow10(decade+1)))
	}
	for i, b := range bars {
		y, width, colour := 35+i*step, perDecade*(math.Log10(float64(b.time))-1), "#9aa5b1"
		if strings.HasPrefix(b.name, "Forecheck") {
			colour = "#0b6e4f"
		}
		fmt.Fprintf(&svg, "<text x=\"%d\" y=\"%d\" text-anchor=\"end\">%s</text><rect x=\"%d\" y=\"%d\" width=\"%.0f\" height=\"20\" fill=\"%s\"/><text x=\"%.0f\" y=\"%d\">%s</text>\n",
			left-8, y+15, b.name, left, y, width, colour, left+width+6, y+15, b.time)
	}
	r.must(os.WriteFile(*chartFile, []byte(svg.String()+"</svg>\n"), 0o644))
}
