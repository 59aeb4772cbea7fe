package report

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// A chart has at most mostBuckets points in a line, however long the run. Its coordinates are percentages.
const (
	mostBuckets = 300
	narrowest   = 0.25 // the least width of a band, and the least distance between two marks
)

// charts is throughput and latency over time.
type charts struct {
	Bucket     string
	Throughput string // an SVG path, like Median and Slowest
	Median     string
	Slowest    string
	Rates      []tick
	Latencies  []tick
	Times      []tick
	Bands      []band
	Marks      []tick // faults that a finding followed
}

type tick struct {
	At    float64
	Label string
}

// band is the time from a fault to its healing, or several such that are too close to tell apart.
type band struct {
	From, Width float64
	covered     float64
	faults      int
	first       string
}

// Opacity is lower where the faults cover only a part of the band.
func (b band) Opacity() float64 { return hundredths(max(0.3, min(1, b.covered/b.Width))) }

// Label names the band's faults.
func (b band) Label() string {
	if b.faults > 1 {
		return fmt.Sprintf("%s, and %d more", b.first, b.faults-1)
	}
	return b.first
}

type bucket struct {
	committed int
	medians   time.Duration // the sum of the samples' medians, each as often as it has transfers
	slowest   time.Duration
}

// timeline sums a run's digests as they are read.
type timeline struct {
	start, width time.Duration
	buckets      []bucket
	bands        []band
}

// chartsOf returns nil for a directory with no transfers to chart.
func chartsOf(path string, findings []xa.Finding) *charts {
	dir, err := rundir.Open(path)
	if err != nil {
		return nil
	}
	rounds := dir.Rounds()
	var t *timeline
	for _, number := range rounds {
		digest, err := dir.ReadDigest(number)
		if err != nil {
			continue
		}
		if t == nil {
			t = newTimeline(digest.Start, endOf(dir, rounds))
		}
		t.add(digest)
	}
	if t == nil || !slices.ContainsFunc(t.buckets, func(b bucket) bool { return b.committed > 0 }) {
		return nil
	}
	c := &charts{Bucket: span(t.width), Bands: t.bands, Times: t.times(), Marks: t.marks(findings)}
	t.drawThroughput(c)
	t.drawLatency(c)
	return c
}

func endOf(dir *rundir.Dir, rounds []int) time.Duration {
	for _, number := range slices.Backward(rounds) {
		if digest, err := dir.ReadDigest(number); err == nil {
			return digest.End
		}
	}
	return 0
}

func newTimeline(start, end time.Duration) *timeline {
	start = max(0, start).Truncate(rundir.SampleWidth)
	length := max(0, end-start)
	width := (length / mostBuckets).Truncate(rundir.SampleWidth) + rundir.SampleWidth
	return &timeline{start: start, width: width, buckets: make([]bucket, 1+length/width)}
}

func (t *timeline) length() time.Duration { return t.width * time.Duration(len(t.buckets)) }

func hundredths(x float64) float64 { return math.Round(x*100) / 100 }

func (t *timeline) x(at time.Duration) float64 {
	return max(0, min(100, 100*float64(at-t.start)/float64(t.length())))
}

func (t *timeline) add(digest rundir.Digest) {
	for _, sample := range digest.Samples {
		if i := int((sample.At - t.start) / t.width); i >= 0 && i < len(t.buckets) {
			b := &t.buckets[i]
			b.committed += sample.Committed
			b.medians += sample.Median * time.Duration(sample.Committed)
			b.slowest = max(b.slowest, sample.Slowest)
		}
	}
	for _, fault := range digest.Faults {
		if !fault.Landed {
			continue
		}
		from := t.x(fault.At)
		covered := max(0, t.x(fault.Healed)-from)
		to := from + max(covered, narrowest)
		if last := len(t.bands) - 1; last >= 0 && from < t.bands[last].From+t.bands[last].Width+narrowest {
			b := &t.bands[last]
			b.Width, b.covered, b.faults = hundredths(max(b.Width, to-b.From)), b.covered+covered, b.faults+1
			continue
		}
		label := clip(fmt.Sprintf("%s on %s at %s", fault.Name, fault.Node, english.Clock(fault.At)), 80)
		t.bands = append(t.bands, band{From: hundredths(from), Width: hundredths(to - from), covered: to - from, faults: 1, first: label})
	}
}

func (t *timeline) marks(findings []xa.Finding) (marks []tick) {
	taken := map[int]bool{}
	for i := range findings {
		f := &findings[i]
		if f.Fault == nil {
			continue
		}
		if x := t.x(f.Fault.At); !taken[int(x/narrowest)] {
			taken[int(x/narrowest)] = true
			marks = append(marks, tick{hundredths(x), clip(fmt.Sprintf("%s on %s", f.Kind, place(f)), 80)})
		}
	}
	return marks
}

func (t *timeline) times() (ticks []tick) {
	const mostTicks, day = 8, 24 * time.Hour
	step := (t.length() / mostTicks).Truncate(day) + day
	for _, seconds := range []float64{0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200} {
		if candidate := time.Duration(seconds * float64(time.Second)); t.length()/candidate < mostTicks {
			step = candidate
			break
		}
	}
	for at := (t.start + step - 1).Truncate(step); at >= 0 && at-t.start <= t.length() && len(ticks) <= mostTicks; at += step {
		ticks = append(ticks, tick{hundredths(t.x(at)), span(at)})
	}
	return ticks
}

func (t *timeline) drawThroughput(c *charts) {
	rate := func(b bucket) float64 { return float64(b.committed) / t.width.Seconds() }
	peak := rate(slices.MaxFunc(t.buckets, func(a, b bucket) int { return a.committed - b.committed }))
	// The top of the scale is twice a round number.
	unit := math.Pow(10, math.Floor(math.Log10(max(1, peak/2))))
	top := 2 * unit * math.Ceil(peak/2/unit)
	for _, share := range []float64{0, 0.5, 1} {
		c.Rates = append(c.Rates, tick{100 - 100*share, thousands(int(top * share))})
	}
	var path strings.Builder
	path.WriteString("M0 100")
	for i, b := range t.buckets {
		fmt.Fprintf(&path, "V%.1fH%.2f", 100-100*rate(b)/top, t.x(t.start+time.Duration(i+1)*t.width))
	}
	c.Throughput = path.String() + "V100"
}

// drawLatency uses a logarithmic scale, as a transfer that waits out a fault is a thousand times slower than the others.
func (t *timeline) drawLatency(c *charts) {
	magnitude := func(d time.Duration) float64 { return math.Log10(float64(max(d, time.Microsecond))) }
	median := func(b bucket) time.Duration { return b.medians / time.Duration(b.committed) }
	low, high := math.Inf(1), math.Inf(-1)
	for _, b := range t.buckets {
		if b.committed > 0 {
			low, high = min(low, math.Floor(magnitude(median(b)))), max(high, math.Ceil(magnitude(b.slowest)))
		}
	}
	high = max(high, low+1)
	y := func(magnitude float64) float64 { return 100 - 100*(magnitude-low)/(high-low) }
	for power := low; power <= high; power++ {
		c.Latencies = append(c.Latencies, tick{hundredths(y(power)), span(time.Duration(math.Pow(10, power)))})
	}
	line := func(value func(bucket) time.Duration) string {
		var path strings.Builder
		for i, b := range t.buckets {
			if b.committed <= 0 {
				continue
			}
			from := t.start + time.Duration(i)*t.width
			if i == 0 || t.buckets[i-1].committed <= 0 {
				fmt.Fprintf(&path, "M%.2f %.1f", t.x(from), y(magnitude(value(b))))
			}
			fmt.Fprintf(&path, "V%.1fH%.2f", y(magnitude(value(b))), t.x(from+t.width))
		}
		return path.String()
	}
	c.Median, c.Slowest = line(median), line(func(b bucket) time.Duration { return b.slowest })
}
