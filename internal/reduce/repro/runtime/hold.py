# A route is what one thread must do, in order, to be at a place: call the function "within", and then take each
# step before that call returns or "unless" is called. The first route whose functions the binary has is used.
import json, os, re, signal, struct
import gdb

STATE = os.environ["STATE"]
SYSCALLS = {"write": (1, 18, 20, 296, 328), "sync": (74, 75)}  # x86-64
LOGS = {"binlog": r"binlog\.\d{6,}$", "redo": r"(ib_logfile|#ib_redo)\d+$"}
ENOSYS = 38
trap = None


def run(command):
    return gdb.execute(command, to_string=True)


def report(state):
    with open(STATE + ".new", "w") as file:
        file.write(state + "\n")
    os.rename(STATE + ".new", STATE)


def reporting(function):
    def call(*args):
        try:
            function(*args)
        except Exception as error:
            report("failed: %s" % error)
    return call


def register(name):
    return int(gdb.parse_and_eval("(long) $" + name))


def load_symbols(pid):
    """When a loader has started the server, gdb takes the loader for the program."""
    if not re.match(r"ld[-.]", os.path.basename(os.readlink("/proc/%d/exe" % pid))):
        return
    with open("/proc/%d/maps" % pid) as maps:
        for fields in (line.rstrip("\n").split(None, 5) for line in maps):
            if len(fields) == 6 and re.match("mysqld|mariadbd", os.path.basename(fields[5])):
                with open(fields[5], "rb") as file:
                    relocatable = file.read(18)[16] == 3
                bias = int(fields[0].split("-")[0], 16) if relocatable else 0
                return run("add-symbol-file %s -o %#x" % (re.sub(r"(\W)", r"\\\1", fields[5]), bias))
    raise Exception("the process has mapped no mysqld or mariadbd")


def addresses(*names):
    """Returns the entries of every overload of the functions."""
    found = set()
    for name in names:
        if re.fullmatch(r"_Z\w+", name):
            name = run("demangle -l c++ -- " + name).strip()
        word = max(re.findall(r"\w+", name.split("(")[0], re.ASCII) or ["_"], key=len)
        for address, symbol in re.findall(r"^(0x[0-9a-f]+) +(.*)$", run("info functions " + word), re.M):
            symbol = symbol.replace("[abi:cxx11]", "")
            if (symbol == name or symbol.startswith(name + "(")) and not re.search(r"@|\[clone|\)::", symbol):
                found.add(int(address, 16))
    return found


def needed(route):
    alone = [route.get("within"), route.get("unless")] + route.get("needs", [])
    return [[name] for name in alone if name] + [step["functions"] for step in route["steps"] if "functions" in step]


class Progress:
    """How far one thread has come. scope and call are the returns that it waits for."""
    def __init__(self):
        self.scope, self.call, self.step = None, None, 0


class Trap:
    def __init__(self, pid, route, skip):
        self.skip = skip  # how many more arrivals go by
        self.pid, self.steps, self.threads, self.watched, self.held = pid, route["steps"], {}, set(), False
        self.within, self.unless = (addresses(route[key]) if key in route else set() for key in ("within", "unless"))
        self.entries = [addresses(*step.get("functions", [])) for step in self.steps]
        for address in self.within.union(self.unless, *self.entries):
            self.watch(address)
        for io in {step["io"] for step in self.steps if "io" in step}:
            run("catch syscall " + " ".join(map(str, SYSCALLS[io])))

    def watch(self, address):
        if address not in self.watched:
            self.watched.add(address)
            run("break *%#x" % address)

    def watch_return(self):
        sp = register("rsp")
        address = struct.unpack("<Q", bytes(gdb.selected_inferior().read_memory(sp, 8)))[0]
        self.watch(address)
        return address, sp + 8

    def makes_call(self, step):
        result = register("rax")
        leaving = result != -ENOSYS
        if register("orig_rax") not in SYSCALLS.get(step.get("io"), ()) or leaving != step.get("after", False) or (leaving and result < 0):
            return False
        try:
            return re.match(LOGS[step["log"]], os.path.basename(os.readlink("/proc/%d/fd/%d" % (self.pid, register("rdi")))))
        except OSError:
            return False

    def arrives(self, thread):
        """Follows the selected thread through one stop."""
        p = self.threads.setdefault(thread, Progress())
        pc, sp, in_syscall = register("rip"), register("rsp"), register("orig_rax") >= 0
        returned = lambda frame: frame is not None and pc == frame[0] and sp >= frame[1]
        step = self.steps[p.step]
        if self.within and p.scope is None:
            if pc in self.within:
                p.scope = self.watch_return()
        elif in_syscall:
            p.step += bool(self.makes_call(step))
        else:
            if returned(p.call) or (returned(p.scope) and "functions" not in step and "io" not in step):
                p.call, p.step = None, p.step + 1
            elif p.call is None and pc in self.entries[p.step]:
                if step.get("after"):
                    p.call = self.watch_return()
                else:
                    p.step += 1
            if p.step < len(self.steps) and (returned(p.scope) or pc in self.unless):
                del self.threads[thread]
        if p.step < len(self.steps):
            return False
        if self.skip == 0:
            return True
        self.skip -= 1
        del self.threads[thread]
        return False


@reporting
def visit(thread):
    if trap is None or not thread.is_valid() or not thread.is_stopped() or thread.num == trap.held:
        return
    thread.switch()
    if not trap.held and trap.arrives(thread.num):
        trap.held = thread.num
        run("delete")
        report("held")
    else:
        run("continue &")


def on_stop(event):
    thread = event.inferior_thread or gdb.selected_thread()
    if thread is not None:
        gdb.post_event(lambda: visit(thread))


@reporting
def arm(pid, skip):
    global trap
    with open(STATE + ".routes") as file:
        routes = json.load(file)
    run("attach %d" % pid)
    if "x86-64" not in run("show architecture"):
        raise Exception("crash points need x86-64")
    load_symbols(pid)
    fitting = (route for route in routes if all(addresses(*names) for names in needed(route)))
    route = next(fitting, None)
    if route is None:
        raise Exception("this server does not export the functions that mark the crash point")
    trap = Trap(pid, route, skip)
    run("continue -a &")
    report("armed")


@reporting
def release():
    global trap
    pid, trap = trap.pid, None
    run("delete")
    run("detach")
    os.kill(pid, signal.SIGCONT)  # gdb stops threads with SIGSTOP, and one that is still pending would stop the server
    report("released")


for setting in ("non-stop on", "confirm off", "pagination off", "width 0", "auto-solib-add off", "auto-load python-scripts off",
                "print thread-events off", "debuginfod enabled off", "style enabled off"):
    try:
        run("set " + setting)
    except gdb.error:
        pass  # an older gdb lacks the last two
run("handle all nostop noprint pass")
gdb.events.stop.connect(on_stop)
