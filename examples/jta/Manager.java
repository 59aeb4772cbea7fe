import javax.sql.DataSource;
import javax.transaction.TransactionManager;

import bitronix.tm.TransactionManagerServices;
import bitronix.tm.resource.jdbc.PoolingDataSource;

/** Bitronix with MariaDB's driver. To test another manager or driver, change this class and the jars in run.sh. */
class Manager {
    /** Keeps the manager's log in a directory that survives its restarts. */
    static void configure(String directory) {
        TransactionManagerServices.getConfiguration()
                .setServerId("bank")
                .setLogPart1Filename(directory + "/btm1.tlog")
                .setLogPart2Filename(directory + "/btm2.tlog")
                .setBackgroundRecoveryIntervalSeconds(1)
                .setDisableJmx(true);
    }

    static DataSource dataSource(String name, String address, String database, String user, String password) {
        PoolingDataSource pool = new PoolingDataSource();
        pool.setUniqueName(name);
        pool.setClassName("org.mariadb.jdbc.MariaDbDataSource");
        // xachaos must be able to read the connection, so leave TLS off. Connector/J needs sslMode=DISABLED for that.
        pool.getDriverProperties().setProperty("url", "jdbc:mariadb://" + address + "/" + database + "?socketTimeout=5000");
        pool.getDriverProperties().setProperty("user", user);
        pool.getDriverProperties().setProperty("password", password);
        pool.setMaxPoolSize(64);
        pool.setTestQuery("SELECT 1");
        pool.init();
        return pool;
    }

    /** Starts the manager, which first recovers what it has left in doubt. */
    static TransactionManager start() {
        return TransactionManagerServices.getTransactionManager();
    }
}
