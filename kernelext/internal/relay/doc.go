// Package relay is the kflow kernel: it stands between Jupyter and GoNB,
// which has no way to add a magic.
//
// The relay listens on Jupyter's ports, and reaches GoNB through sockets in a
// private folder. Most messages pass unchanged. A %%kflow cell is rewritten as
// a %%script that runs the cell in a process of its own, and what that process
// prints becomes displays. So cells of both kinds share GoNB's counter, its
// environment and its interrupts.
//
// The relay also fails a cell whose program fails, which GoNB does not, and
// then drops the cells that are queued behind it.
package relay
