# --- Reset: MariaDB's client has no command for COM_RESET_CONNECTION ---

# A session that is reset goes through this relay, which passes on all but one query, and sends the command in its place.
read -rd '' relay_script <<'PERL'
use IO::Socket::UNIX; use IO::Select;
my ($from, $to, $mark) = @ARGV;
my $client = (IO::Socket::UNIX->new(Local => $from, Listen => 1) or die "$from: $!")->accept;
my $server = IO::Socket::UNIX->new(Peer => $to) or die "$to: $!";
my $both = IO::Select->new($client, $server);
while (my @ready = $both->can_read) {
	for my $end (@ready) {
		sysread($end, my $bytes, 65536) or exit;
		$bytes = "\1\0\0\0\x1f" if $end == $client && index($bytes, $mark) >= 0;
		print { $end == $client ? $server : $client } $bytes;
	}
}
PERL

# relay SESSION starts its relay, and points login at it.
relay() {
	[[ " $resetting " == *" $1 "* ]] || return 0
	end "$1.relay"
	rm -f "$work/$1.sock"
	become perl -e "$relay_script" "$work/$1.sock" "$work/${node_of[$1]}/sock" "reset $secret" &
	pid[$1.relay]=$!
	disown
	within "$patience" test -S "$work/$1.sock" || give_up "a reset needs perl, which did not start"
	login+=(--socket="$work/$1.sock")
}

# reset_session SESSION does what a pool does before it lends a connection again.
reset_session() {
	connect "$1"
	show "-- session $1 is reset"
	feed "$1" "DO 'reset $secret'"
	reply "$1" any
}
