import java.io.FileOutputStream;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.MiniDFSCluster;
import org.apache.hadoop.yarn.conf.YarnConfiguration;
import org.apache.hadoop.yarn.server.MiniYARNCluster;

/** HDFS and YARN on loopback. It writes a client's settings to the file that its argument names. */
public class MiniCluster {
    public static void main(String[] arguments) throws Exception {
        Configuration conf = new YarnConfiguration();
        conf.set(MiniDFSCluster.HDFS_MINIDFS_BASEDIR, new java.io.File("hdfs").getAbsolutePath());
        MiniDFSCluster hdfs = new MiniDFSCluster.Builder(conf).numDataNodes(1).build();
        hdfs.waitActive();
        conf.set("fs.defaultFS", hdfs.getURI().toString());
        for (String daemon : new String[] {"resourcemanager", "nodemanager"}) {
            conf.set("yarn." + daemon + ".hostname", "localhost");
            conf.set("yarn." + daemon + ".bind-host", "127.0.0.1");
        }
        conf.set("yarn.minicluster.yarn.nodemanager.resource.memory-mb", "16384");
        conf.set("yarn.scheduler.capacity.maximum-am-resource-percent", "1");
        conf.set("yarn.scheduler.capacity.root.queues", "default");
        conf.set("yarn.scheduler.capacity.root.default.capacity", "100");
        conf.set("yarn.nodemanager.disk-health-checker.enable", "false");
        conf.set("yarn.nodemanager.env-whitelist", "PATH,JAVA_HOME,SPARK_LOCAL_IP,_JAVA_OPTIONS");
        MiniYARNCluster yarn = new MiniYARNCluster("yarn", 1, 1, 1);
        yarn.init(conf);
        yarn.start();
        yarn.waitForNodeManagersToConnect(120_000);

        Configuration client = new Configuration(false);
        client.set("fs.defaultFS", conf.get("fs.defaultFS"));
        client.set("dfs.replication", "1");
        for (String key : new String[] {YarnConfiguration.RM_ADDRESS, YarnConfiguration.RM_SCHEDULER_ADDRESS,
                YarnConfiguration.RM_WEBAPP_ADDRESS}) {
            client.set(key, yarn.getConfig().get(key));
        }
        try (FileOutputStream file = new FileOutputStream(arguments[0])) {
            client.writeXml(file);
        }
        System.out.println("The cluster is up");
        Thread.currentThread().join();
    }
}
