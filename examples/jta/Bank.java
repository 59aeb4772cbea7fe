import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.sql.Connection;
import java.sql.Statement;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import javax.sql.DataSource;
import javax.transaction.RollbackException;
import javax.transaction.TransactionManager;

import com.google.gson.Gson;

/** Speaks xachaos's app protocol through JTA. All that depends on the manager or the driver is in Manager. */
public class Bank {
    static class Transfer {
        long id;
        List<Leg> legs;
    }

    static class Leg {
        int shard;
        List<String> sql;
    }

    static final List<DataSource> shards = new ArrayList<>();
    static TransactionManager manager;

    public static void main(String[] args) throws Exception {
        Manager.configure(System.getenv("XACHAOS_APP_DIR"));
        for (String address : System.getenv("XACHAOS_BACKENDS").split(",")) {
            shards.add(Manager.dataSource("shard" + shards.size(), address, System.getenv("XACHAOS_DATABASE"),
                    System.getenv("XACHAOS_USER"), System.getenv("XACHAOS_PASSWORD")));
        }
        manager = Manager.start();
        System.out.println("{\"ready\": true}");

        ExecutorService threads = Executors.newCachedThreadPool();
        Gson json = new Gson();
        BufferedReader input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        input.lines().forEach(line -> {
            Transfer transfer = json.fromJson(line, Transfer.class);
            threads.execute(() -> System.out.println("{\"id\": " + transfer.id + ", \"outcome\": \"" + run(transfer) + "\"}"));
        });
        System.exit(0);
    }

    static String run(Transfer transfer) {
        try {
            manager.begin();
            for (Leg leg : transfer.legs) {
                try (Connection connection = shards.get(leg.shard).getConnection();
                     Statement statement = connection.createStatement()) {
                    for (String sql : leg.sql) {
                        statement.execute(sql);
                    }
                }
            }
        } catch (Exception failure) {
            rollBack();
            return "aborted";
        }

        try {
            manager.commit();
            return "committed";
        } catch (RollbackException failure) {
            return "aborted";
        } catch (Exception failure) {
            System.err.println("transfer " + transfer.id + ": " + failure);
            return "unknown";
        }
    }

    static void rollBack() {
        try {
            manager.rollback();
        } catch (Exception failure) {
            System.err.println("rollback: " + failure); // nothing was prepared, so the servers roll back by themselves
        }
    }
}
