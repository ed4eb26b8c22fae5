// Package watch tells when the files that a load read have changed.
//
// A load reads through a [Snapshot], which remembers what it saw. A [Watcher]
// compares the disk with that, so an edit made between reading and watching is
// not lost.
//
// Only content counts. File events are hints to compare sooner; a timer
// compares as well, because bind mounts and network volumes lose events.
// Links are followed afresh each time. A failure to read is content too: a
// missing file changes by appearing. Pipes and devices are never read again.
package watch
